import pytest

from tests.io.reading.cases import read_rows, save


@pytest.fixture
def read(tmp_path):
    """Saves content as a file and gives its rows."""
    return lambda content, name="edges.csv", **options: read_rows(save(tmp_path, name, content), **options)
