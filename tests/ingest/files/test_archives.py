"""An archive gives what its files give, and a hostile one is refused."""

import bz2
import gzip
import lzma
import struct
import zipfile

import pytest

from abforecast.ingest.files.paths import archives
from abforecast.ingest.sql.engine import open_engine
from tests.ingest.files.builders import CLEAN, HEADER, HOSTILE, WANTED, notes_in, warnings_in, zipped
from tests.ingest.files.test_origins import opened
from tests.ingest.logs import DAILY, delimited, intake, plain, refusal, saved

FIRST, SECOND = delimited(DAILY[:200]), delimited(DAILY[200:])
FORMS = {
    "one file, from a Mac": zipped({"out/": "", "out/log.csv": CLEAN, "__MACOSX/out/._log.csv": "\0\5"}),
    "parts": zipped({"1.csv": FIRST, "2.csv.gz": gzip.compress(SECOND.encode()), "README.txt": "Hi", "a.png": "\0"}),
    "a text file": zipped({"log.txt": CLEAN, "readme.txt": "Hi"}, zipfile.ZIP_STORED),
    "partitions": zipped(
        {f"arm={arm}\\x.csv": delimited([row[:3] for row in DAILY if row.arm == arm], HEADER[:3]) for arm in "ab"}
    ),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_archive_gives_the_clean_result(form, tmp_path):
    result = intake(saved(tmp_path, FORMS[form], "export"))
    assert plain(result.summaries) == WANTED
    assert not warnings_in(result)


def test_side_files_are_left_out_and_named(tmp_path):
    members = {"log.csv": CLEAN, "codes.csv": "code,meaning\n1,x\n", "manifest.json": '{"date": "x"}', "2.avro": "Obj"}
    result = intake(saved(tmp_path, zipped(members)))
    assert plain(result.summaries) == WANTED
    assert "'codes', 'manifest'" in notes_in(result)
    assert "2.avro" in warnings_in(result)["unread-files"]


def test_no_member_is_written_under_its_own_name(tmp_path):
    members = {f"../../{tmp_path}/out/{HOSTILE}.csv": FIRST, f"{tmp_path}/out/=1+1.csv": SECOND}
    with open_engine(None) as engine:
        source = opened(engine, saved(tmp_path, zipped(members), "in.zip"))
        assert sorted(source.origins) == ["=1+1", HOSTILE]
        assert all(engine.folder in path.resolve().parents for path in source.paths)
    assert [path.name for path in tmp_path.iterdir()] == ["in.zip"]


def with_index_field(packed, offset, form, value):
    """Change what the archive's index says of its first member."""
    changed = bytearray(packed)
    struct.pack_into(form, changed, packed.index(b"PK\1\2") + offset, value)
    return bytes(changed)


ONE = zipped({"log.csv": CLEAN})
LINES = gzip.compress(b"1,2024-03-04\n" * 100_000)
REFUSALS = {
    "cut short": (ONE[:-30], "damaged"),
    "changed": (ONE[:99] + bytes(9) + ONE[108:], "damaged"),
    "encrypted": (with_index_field(ONE, 8, "<H", 1), "password"),
    "claims too much": (with_index_field(ONE, 24, "<I", 2**31), "more than 100 MB"),
    "claims too little": (with_index_field(ONE, 24, "<I", 100), "damaged"),
    "a bomb in gzip within": (zipped({"log.csv.gz": LINES * 2000}), "more than 100 MB"),
    "nested": (zipped({"inner.zip": ONE}), "within an archive"),
    "another method": (zipped({"log.csv": CLEAN}, zipfile.ZIP_BZIP2), "Deflate"),
    "empty": (zipped({}), "no file"),
    "no data": (zipped({"a.png": "x"}), "'a.png'"),
    "a table's folder": (zipped({"t/a.csv": CLEAN, "t/_delta_log/0.json": "{}"}), "Delta"),
    "a bad member": (zipped({"log.csv": CLEAN + "1,2,3,4,5\n"}), "'log.csv' in"),
}


@pytest.mark.parametrize("form", REFUSALS)
def test_refusal_names_the_archive_and_the_cause(form, tmp_path):
    content, word = REFUSALS[form]
    message = refusal(saved(tmp_path, content, "in.zip"))
    assert word in message and "in.zip" in message, message


def test_too_many_members(tmp_path):
    path = saved(tmp_path, zipped(dict.fromkeys(map(str, range(10_001)), ""), zipfile.ZIP_STORED))
    assert "limit of 10,000 files" in refusal(path)


def test_a_huge_index_is_refused_before_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MAX_INDEX_BYTES", 100_000)
    assert "limit of 10,000 files" in refusal(saved(tmp_path, zipped({f"{n:01000}": "" for n in range(200)})))
