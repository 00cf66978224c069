"""The built-in synthetic cases."""
