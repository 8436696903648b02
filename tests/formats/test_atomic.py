import os
import stat
import threading

from abforecast.formats.writing.atomic import replacing


def write(path, content):
    with replacing(path) as stream:
        stream.write(content)


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "a.json"
    path.write_text("old")
    path.chmod(0o640)
    write(path, b"new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "usual").touch()
    write(tmp_path / "a.json", b"new")
    assert (tmp_path / "a.json").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_link_is_followed_and_kept(tmp_path):
    (tmp_path / "latest.json").symlink_to("a.json")
    write(tmp_path / "latest.json", b"new")
    assert ((tmp_path / "latest.json").is_symlink(), (tmp_path / "a.json").read_text()) == (True, "new")


def test_a_named_pipe_is_written_through(tmp_path):
    pipe = tmp_path / "a.json"
    os.mkfifo(pipe)
    writer = threading.Thread(target=write, args=(pipe, b"new"))
    writer.start()
    assert pipe.read_bytes() == b"new"
    writer.join()
    assert pipe.is_fifo()
