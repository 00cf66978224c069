import re
from pathlib import Path

import trees

PAGE = (Path(__file__).parents[2] / "docs" / "scenario-trees.md").read_text(encoding="utf-8")


def test_the_examples_print_what_the_page_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE)


def test_every_public_name_is_on_the_page():
    assert [name for name in trees.__all__ if name not in PAGE] == []
