"""What turns docs/ into a site. It is not installed with the product."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
