import pytest

import sampling


@pytest.fixture
def read(tmp_path):
    """Reads text as the file Lake.csv, to a DataFrame."""

    def read(text, **options):
        (file := tmp_path / "Lake.csv").write_text(text, encoding="utf-8")
        return sampling.read_history(file, **options).to_pandas()

    return read
