import pytest

from dlm import InputError
from dlm.common.files import replacing


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "advice.csv"
    target.write_text("old")

    def write_until_the_disk_is_full():
        with replacing(target) as temporary:
            temporary.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="advice.csv: cannot be written .No space"):
        write_until_the_disk_is_full()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
