"""The tools in manual/, on small pages of their own."""

import pytest
from matplotlib.image import imread

import sddp
from manual import examples, figure
from manual.examples import ExampleError, Output
from manual.outputs import with_outputs


@pytest.fixture
def run(tmp_path):
    def run(*blocks):
        (tmp_path / "page.md").write_text("".join(f"```python\n{code}\n```\n\n" for code in blocks))
        return examples.run(tmp_path / "page.md", tmp_path)

    return run


def test_a_figure_belongs_to_the_blocks_that_draw_on_it(run, tmp_path):
    outputs = run(
        "import matplotlib.pyplot as plt\nfigure = plt.figure(figsize=(2, 1))\nfigure.text(0, 0, 'a')",
        "x = 1",
        "figure.text(1, 1, 'b')",
        "plt.figure(figsize=(1, 1)).text(0, 0, 'c')\nplt.show()\nplt.close('all')",
    )
    assert [output.figures for output in outputs] == [{"1-1.png": 2}, {}, {"3-1.png": 2}, {"4-1.png": 1}]
    assert imread(tmp_path / "page" / "3-1.png").size > imread(tmp_path / "page" / "1-1.png").size


def test_output_is_kept_unless_a_comment_gives_it(run):
    assert run("print(1 + 1)  # 2\nfor i in 'ab':\n    print(i)") == [Output("a\nb\n")]


def test_a_record_is_void_once_the_example_or_the_code_changes(run, tmp_path, monkeypatch):
    outputs, page = run("print(1)"), tmp_path / "page.md"
    page.write_text("Other prose.\n\n" + page.read_text())
    assert examples.recorded(page, tmp_path) == outputs
    with monkeypatch.context() as patched:
        patched.setattr(examples, "code_digest", lambda: "other")
        assert examples.recorded(page, tmp_path) is None
    page.write_text(page.read_text().replace("1", "2"))
    assert examples.recorded(page, tmp_path) is None


def test_a_wrong_comment_fails_and_leaves_no_record(run, tmp_path):
    with pytest.raises(ExampleError, match=r"page\.md, line 2: it prints '2', not '3'"):
        run("print(1 + 1)  # 3")
    assert examples.recorded(tmp_path / "page.md", tmp_path) is None


def test_output_goes_below_its_example_unless_the_page_quotes_it():
    text = "```python\nfirst\n```\nProse.\n```python\nsecond\n```\n\n```text\nquoted\n```\n"
    page = with_outputs(text, [Output("printed\n", {"1-1.png": 2}), Output("again\n")], "here")
    assert sorted(words := ["first", "printed", "(here/1-1.png)", "Prose", "second"], key=page.index) == words
    assert "again" not in page


def test_formulas_become_mathml_or_fail():
    pytest.importorskip("latex2mathml")
    from manual.formulas import with_mathml

    assert "<msup><mi>x</mi><mn>2</mn></msup>" in with_mathml(r'<span class="arithmatex">\(x^2 &lt; 1\)</span>')
    with pytest.raises(ValueError, match="thetta is not known"):
        with_mathml(r'<div class="arithmatex">\[\thetta\]</div>')


def test_the_figure_of_the_readme_can_be_drawn():
    result = sddp.solve(sddp.hydro.example("small"))
    assert [ax.has_data() for ax in figure.draw(result, result).axes] == [True, True]
