"""The names of NHANES's tables, with and without their cycle, and the file that holds each."""

import re
from dataclasses import replace

from workbench.data import RemoteFile

from ..cdc import nhanes_table

# A table of 1999-2000 has no suffix, except for later releases, which end in _A: the studies of surplus specimens,
# whose names start with SS (SSQ is a questionnaire), and these.
_SURPLUS = re.compile(r"SS\w\w+")
_SUFFIX_A = {"L02HPA", "TELO", "TFA"}
# Tables whose one file holds several cycles. It is kept with the first of them.
_SPANNING = {
    **dict.fromkeys(
        ("SSANA", "SSANA2", "SSBNP", "SSCARD", "SSCMVG", "SSDFS", "SSTROP", "SSUCSH"),
        ("1999-2000", "2001-2002", "2003-2004"),
    ),
    "SSHCV": ("2007-2008", "2009-2010", "2011-2012"),
}
_NO_SUFFIX = {"PFC_POOL", "SSNH4THY"}
# The lists of supplements and of drugs serve every cycle. Each is in the folder of this year.
_LISTS = {"DSBI": "1999", "DSII": "1999", "DSPI": "1999", "RXQ_DRUG": "1988"}


def without_cycle(table: str) -> str:
    """A table's name as a recipe gives it: GLU for GLU_J, for P_GLU and for GLU_J.xpt."""
    return re.sub(r"^P_|_[A-L]$", "", table.upper().removesuffix(".XPT"))


def table_file(cycle: str, table: str) -> RemoteFile:
    table = without_cycle(table)
    if table in _LISTS:
        file = nhanes_table("1999-2000", table)
        return replace(file, urls=[url.replace("/1999/", f"/{_LISTS[table]}/") for url in file.urls])
    if cycle in _SPANNING.get(table, ()):
        cycle = _SPANNING[table][0]
    if cycle == "1999-2000" and (table in _SUFFIX_A or _SURPLUS.fullmatch(table)):
        table += "_A"
    file = nhanes_table(cycle, table)
    if table in _NO_SUFFIX:
        name = f"{table}.xpt"
        return replace(file, name=name, urls=[url.replace(file.name, name) for url in file.urls])
    return file
