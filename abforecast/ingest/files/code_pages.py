"""A guess at the code page of text that is not Unicode."""

import codecs
import re
from pathlib import Path

WESTERN = "windows-1252"
_LATIN = ("windows-1250", "windows-1254", "windows-1257")
_OTHER_SCRIPTS = (
    *("windows-1251", "koi8-r", "cp866", "windows-1253", "windows-1255", "windows-1256", "cp874"),
    *("cp932", "euc-jp", "gb18030", "big5hkscs", "cp949"),
)
_SAMPLE_CELLS, _SAMPLE_BYTES, _CHUNK_BYTES = 300, 20_000_000, 1 << 20
# None of these bytes is ever the second of a character.
_SEPARATORS = re.compile(rb'[\r\n\t,;"]')
_WESTERN_LETTER = re.compile(rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]")
_WESTERN_ALPHABETS = ("àâçéèêëîïôùûü", "äöüßé", "áéíóúñü", "áâãàçéêíóôõú", "àèéìòù", "àçèéíïòóúü", "åäöæøé")
_WESTERN_PUNCTUATION = b"\x80\x85\x91\x92\x93\x94\x95\x96\x97\xa0\xab\xbb"
# In Windows-1252 these are signs, such as a superscript 3. Further east they are letters.
_SIGN_WITHIN_A_WORD = re.compile(rb"[A-Za-z][\xb3\xb9\xbe\xbf][a-z\xe0-\xff]")
# In Shift JIS the second byte of a katakana is often an ASCII letter.
_LONG_RUN = re.compile(rb"[\x80-\xff]{5}|(\x83.){3}")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# chardet's scores for a few words are low and close together, so Western text is given up only for a clear lead.
_LEAD, _LEAST_SCORE = 2.5, 0.05


def guess_code_page(path: Path) -> tuple[str, str]:
    """The likeliest code page, and a cell as it then reads."""
    cells = _cells_beyond_ascii(path)
    sample = b"\n".join(cells)
    if not sample:
        return WESTERN, ""
    import chardet

    def scores(candidates: tuple[str, ...]) -> dict[str, float]:
        found = chardet.detect_all(sample, ignore_threshold=True, compat_names=False, include_encodings=candidates)
        by_codec = {_codec(guess["encoding"]): guess["confidence"] for guess in found if guess["encoding"]}
        return {name: by_codec.get(_codec(name), 0.0) for name in candidates if _decodes(sample, name)}

    if _is_another_script(sample):
        scored = scores(_OTHER_SCRIPTS)
    else:
        scored = scores((WESTERN, *_LATIN))
        letters = set(b"".join(_WESTERN_LETTER.findall(sample)).decode(WESTERN).lower())
        if WESTERN in scored and _SIGN_WITHIN_A_WORD.search(sample):
            scored[WESTERN] /= _LEAD
        elif WESTERN in scored:
            is_one_language = any(map(letters.issubset, _WESTERN_ALPHABETS))
            scored[WESTERN] = 1.0 if is_one_language else max(_LEAD * scored[WESTERN], _LEAST_SCORE)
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
    latin = other = 0
    for word in set(_WORD.findall(sample)):
        beyond_ascii = len(word) - len(word.decode("ascii", errors="ignore"))
        is_a_word = len(word.strip(_WESTERN_PUNCTUATION)) > 1 and len(set(word)) > 1
        if is_a_word and (beyond_ascii == len(word) >= 3 or _LONG_RUN.search(word)):
            other += beyond_ascii
        else:
            latin += beyond_ascii
    return other > latin / 2


def _codec(name: str) -> str:
    return codecs.lookup(name).name


def _decodes(sample: bytes, encoding: str) -> bool:
    try:
        sample.decode(encoding)
    except UnicodeError:
        return False
    return True
