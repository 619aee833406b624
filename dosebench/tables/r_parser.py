"""R's serialisation, parsed by the library `rdata`, which this teaches to pass over what fitted models hold."""

import re
from typing import Any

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


class _TolerantParser(ParserXDR):
    _type_is_next = False

    def parse_R_object(self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None) -> Any:
        self._type_is_next = info_int not in _IN_BYTECODE
        return super().parse_R_object(reference_list, bytecode_rep_list, None if self._type_is_next else info_int)

    def parse_int(self) -> int:
        value = super().parse_int()
        if self._type_is_next:
            self._type_is_next, kind = False, value & 0xFF
            return value - kind + _STAND_INS.get(kind, kind)
        return value


def parse(content: bytes) -> RData:
    if usual := re.match(rb"(RDX[23]\n)?X\n", content):
        body = memoryview(content)[usual.end() :]
        parser = _TolerantParser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        parsed = parser.parse_all()
        parser.check_complete()
        return parsed
    return parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
