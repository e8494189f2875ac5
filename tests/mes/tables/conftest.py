import pytest

from mes.tables import Source


@pytest.fixture
def source(tmp_path):
    """Write a file, and give its source."""

    def write(content, file="table.csv", **options):
        path = tmp_path / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Source(path=str(path), **options)

    return write


@pytest.fixture
def cells():
    """A table's labels by column, None where a cell is empty."""

    def decode(table):
        columns = {name: table.categories(name) for name in table.names}
        return {
            name: [values[code] if code >= 0 else None for code in codes]
            for name, (values, codes) in columns.items()
        }

    return decode
