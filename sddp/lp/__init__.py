"""The live LPs of the stages, with their cuts, bases, retries and diagnosis."""
