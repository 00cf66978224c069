"""Stages with integer variables: their decisions, and the cuts that they give."""
