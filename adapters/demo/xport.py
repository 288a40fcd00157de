"""Writes a SAS transport file, version 5 (SAS's technical paper TS-140).

pyreadstat writes one cell at a time, which would add about a second to the first run of --demo.
"""

import struct

import numpy as np
import pandas as pd

_DATE = "01JAN20:00:00:00"


def xport(name: str, frame: pd.DataFrame) -> bytes:
    """The file's content. Each column takes eight bytes: a number, or text of up to eight letters."""
    descriptions, cells = b"", []
    for index, (column, values) in enumerate(frame.items()):
        is_number = pd.api.types.is_numeric_dtype(values)
        cells.append(_ibm(values.to_numpy(float)) if is_number else np.array(values.str.ljust(8), "S8").view(">u8"))
        # The type, length and number of the variable; its name with a blank label and formats; and its position.
        start = struct.pack(">hhhh", 1 if is_number else 2, 0, 8, index + 1)
        descriptions += start + f"{column:56}".encode() + bytes(8) + b" " * 8 + struct.pack(">4xi52x", 8 * index)
    records = [
        _header("LIBRARY"),
        f"{'SAS':8}{'SAS':8}{'SASLIB':8}{'9.4':40}{_DATE}",
        _DATE,
        _header("MEMBER", "000000000000000001600000000140"),
        _header("DSCRPTR"),
        f"{'SAS':8}{name[:8]:8}{'SASDATA':8}{'9.4':40}{_DATE}",
        _DATE,
        _header("NAMESTR", f"{frame.shape[1]:010}"),
    ]
    parts = [
        *map(str.encode, records),
        descriptions,
        _header("OBS").encode(),
        np.stack(cells, 1).astype(">u8").tobytes(),
    ]
    # Each part is padded to whole records of 80 bytes.
    return b"".join(part + b" " * (-len(part) % 80) for part in parts)


def _header(kind: str, numbers: str = "") -> str:
    return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers:0<30}"


def _ibm(values: np.ndarray) -> np.ndarray:
    """IBM's floating point: a sign bit, a power of 16 in 7 bits, and a fraction in 56. A missing value is a point."""
    fraction, power_of_2 = np.frexp(np.abs(np.nan_to_num(values)))
    power_of_16 = -(-power_of_2 // 4)
    digits = np.ldexp(fraction, 56 + power_of_2 - 4 * power_of_16).astype(np.uint64)
    first_byte = np.select([np.isnan(values), values == 0], [ord("."), 0], 64 + power_of_16 + 128 * (values < 0))
    return first_byte.astype(np.uint64) << np.uint64(56) | digits
