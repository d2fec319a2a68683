import bz2
import gzip
import io
import lzma
import os
import threading
import zipfile

import pytest

from data_loaders.errors import SourceError
from data_loaders.text import open_text, zstd
from tests.data_loaders.samples import write

TEXT = "name\nCafé Müller\n" + "".join(f"row {n}\n" for n in range(500))


def zipped(data, names=("inner.csv", "README.txt")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress, zipped]


def text_of(path, encoding=None):
    with open_text(path, encoding) as text:
        return text.read()


@pytest.mark.parametrize("pack", [*PACKERS, lambda data: gzip.compress(bz2.compress(data))])
def test_compression_is_known_by_content(tmp_path, pack):
    assert text_of(write(tmp_path / "plain.txt", pack(TEXT.encode()))) == TEXT


@pytest.mark.parametrize("pack", PACKERS)
def test_a_compressed_file_cut_short_is_refused(tmp_path, pack):
    packed = pack(TEXT.encode())
    with pytest.raises(SourceError, match=r"half: .*(cut short|cannot be read)"):
        text_of(write(tmp_path / "half", packed[: len(packed) // 2]))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, newline):
    assert text_of(write(tmp_path / "f", TEXT.replace("\n", newline).encode(encoding))) == TEXT


def test_a_code_page_is_not_guessed_in_silence_and_can_be_named(tmp_path, caplog):
    path = write(tmp_path / "f", "Привет\n".encode("cp1251"))
    assert text_of(path, "cp1251") == "Привет\n"
    assert not caplog.text
    text_of(path)
    assert "not UTF-8" in caplog.text


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(gzip.compress(TEXT.encode()),)).start()
    assert text_of(pipe) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(b"", ["[Content_Types].xml", "xl/workbook.xml"]), "save the sheet as CSV"),
        (zipped(b"", ["a.csv", "b.csv"]), "holds 2 files"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a text file"),
        (None, "No such file"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(tmp_path, content, cause):
    if content:
        write(tmp_path / "f", content)
    with pytest.raises(SourceError, match=cause):
        text_of(tmp_path / "f")
