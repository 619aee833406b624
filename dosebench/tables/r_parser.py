"""R's serialisation, parsed by the library `rdata`, with two mends and a way past what fitted models hold."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RData, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

# Types that the library lacks, each with one that is stored in the same way. No data frame needs their content.
_STAND_INS = {
    252: 254,  # an unbound value, as NULL
    250: 254,  # the base namespace, as NULL
    248: 249,  # a package, as a namespace
    24: 9,  # raw bytes, as a string
}
_IN_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}


def _sequence(state: Any) -> Any:
    """Expand a compact sequence of integers. The library drops the last two values of a falling one, such as 6:1."""
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
    count, start, step = map(int, state.value)
    return info, start + step * np.arange(count)


def _numbers_as_text(state: Any) -> Any:
    """Expand what `as.character` gives for numbers.

    The library fails on a missing integer, and spells a missing double "nan".
    """
    numbers, scipen = state.value
    absent = np.isnan(np.ma.filled(np.ma.array(numbers.value, dtype=float), np.nan))
    filled = replace(numbers, value=np.where(absent, 0, np.ma.getdata(numbers.value)))
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](replace(state, value=(filled, scipen)))
    return info, [replace(text, value=None) if gap else text for text, gap in zip(texts, absent, strict=True)]


_COMPACT_FORMS = {**DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence, b"deferred_string": _numbers_as_text}


class _TolerantParser(ParserXDR):
    """The library's parser, which reads each type that it lacks as that type's stand-in."""

    _type_is_next = False

    def parse_R_object(self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None) -> Any:
        self._type_is_next = info_int not in _IN_BYTECODE
        return super().parse_R_object(reference_list, bytecode_rep_list, None if self._type_is_next else info_int)

    def parse_int(self) -> int:
        value = super().parse_int()
        if self._type_is_next:
            self._type_is_next = False
            kind = value & 0xFF
            return value - kind + _STAND_INS.get(kind, kind)
        return value


def parse(content: bytes) -> RData:
    """Parse an .rds or .RData file. The usual binary form (XDR) goes through the tolerant parser."""
    xdr_header = re.match(rb"(RDX[23]\n)?X\n", content)
    if xdr_header:
        body = memoryview(content)[xdr_header.end() :]
        parser = _TolerantParser(body, expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)
        parsed = parser.parse_all()
        parser.check_complete()
        return parsed
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    return parse_data(content, altrep_constructor_dict=_COMPACT_FORMS, extension=extension)
