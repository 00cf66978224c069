"""Risk measures, and their nesting over the periods."""
