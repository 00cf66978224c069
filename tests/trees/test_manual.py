from pathlib import Path

import trees

PAGE = (Path(__file__).parents[2] / "docs" / "scenario-trees.md").read_text(encoding="utf-8")


def test_every_public_name_is_on_the_page():
    assert [name for name in trees.__all__ if name not in PAGE] == []
