"""The bounds of a run, and the evidence behind them."""
