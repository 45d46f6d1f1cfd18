import pytest

import sparsestream as ss


@pytest.fixture
def load(tmp_path):
    def load(content, name="take.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ss.load_signal(tmp_path / name, **options)

    return load
