"""A guess at the code page of text that is not Unicode."""

import codecs
import re
from pathlib import Path

WESTERN = "windows-1252"
_LATIN = ("windows-1250", "windows-1254", "windows-1257")
_OTHER_SCRIPTS = (
    *("windows-1251", "koi8-r", "cp866", "windows-1253", "windows-1255", "windows-1256", "cp874"),
    *("cp932", "euc-jp", "gb18030", "cp950", "cp949"),
)
_SAMPLE_CELLS, _SAMPLE_BYTES, _CHUNK_BYTES = 300, 20_000_000, 1 << 20
# None of these bytes is ever the second of a character.
_SEPARATORS = re.compile(rb'[\r\n\t,;"]')
_LETTER = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# chardet's scores for a few words are low and close together, so Western text is given up only for a clear lead.
_LEAD, _LEAST_SCORE = 2.0, 0.05


def guess_code_page(path: Path) -> tuple[str, str]:
    """The likeliest code page, and a cell as it then reads."""
    cells = _cells_beyond_ascii(path)
    sample = b"\n".join(cells)
    if not sample:
        return WESTERN, ""
    import chardet

    def scores(candidates: tuple[str, ...]) -> dict[str, float]:
        found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=candidates)
        by_codec = {_codec(guess["encoding"]): guess["confidence"] for guess in found if guess["encoding"]}
        return {name: by_codec.get(_codec(name), 0.0) for name in candidates if _decodes(sample, name)}

    if _is_another_script(sample):
        scored = scores(_OTHER_SCRIPTS)
    else:
        scored = scores((WESTERN, *_LATIN))
        if WESTERN in scored:
            scored[WESTERN] = max(_LEAD * scored[WESTERN], _LEAST_SCORE) if re.search(_LETTER, sample) else 1.0
    best = max(scored, key=lambda name: scored[name], default=WESTERN)
    return best, cells[0].decode(best, errors="replace")


def _cells_beyond_ascii(path: Path) -> list[bytes]:
    """Distinct ones only: among thousands of ids and dates, a detector would find nothing to go by."""
    cells: dict[bytes, None] = {}
    searched = 0
    with path.open("rb") as file:
        while len(cells) < _SAMPLE_CELLS and searched < _SAMPLE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
            chunk += file.readline(_CHUNK_BYTES)
            if not chunk.isascii():
                searched += len(chunk)
                cells |= dict.fromkeys(cell.strip() for cell in _SEPARATORS.split(chunk) if not cell.isascii())
    return sorted(cells, key=lambda cell: len(cell) > 200)[:_SAMPLE_CELLS]


def _is_another_script(sample: bytes) -> bool:
    """Accents in Latin text stand among plain letters. In other scripts, whole words lie beyond ASCII."""
    inside = outside = 0
    for word in set(_WORD.findall(sample)):
        beyond = len(word) - len(word.decode("ascii", errors="ignore"))
        # Three euro signs are a price range, and a row of dashes is a rule.
        varied = len(set(word)) > 1 and not re.fullmatch(
            rb"[\x80\x85\x91-\x97\xa0\xab\xbb]*.?[\x80\x85\x91-\x97\xa0\xab\xbb]*", word
        )
        if beyond >= 3 and varied and (beyond == len(word) or re.search(rb"[\x80-\xff]{5}|(\x83.){3}", word)):
            outside += beyond
        else:
            inside += beyond
    return outside > inside / 2


def _codec(name: str) -> str:
    return codecs.lookup(name).name


def _decodes(sample: bytes, encoding: str) -> bool:
    try:
        sample.decode(encoding)
    except UnicodeError:
        return False
    return True
