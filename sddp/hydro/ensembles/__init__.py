"""From an ensemble of inflow forecasts to a case on a scenario tree."""
