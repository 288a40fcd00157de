"""Reads the DDI codebook that describes an IPUMS extract."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from workbench.data import Field
from workbench.errors import DataError

MAX_BYTES = 200_000_000
_REMEDY = "Download the extract's DDI codebook again: it is the .xml file beside the data on IPUMS's download page."
# A line of a numeric variable's description, such as "99999999 = N.I.U." or "996: Missing".
_DESCRIBED_CODE = re.compile(r"^[ \t]*(?:Codes)?(-?\d[\d,]{0,24}(?:\.\d+)?)[ \t]*[=:][ \t]*([A-Za-z].*)$", re.M)
_LIMIT = re.compile(r"(top|bottom)[ -]?cod", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    field: Field
    label: str
    value_labels: dict[float | str, str]
    records: tuple[str, ...]
    """In a hierarchical extract, the types of record that hold it."""


@dataclass(frozen=True)
class Codebook:
    collection: str
    """Such as NHIS, MEPS or CPS."""
    data_file: str
    variables: dict[str, Variable]
    records: dict[str, str]
    """In a hierarchical extract, each type of record by its code: {"P": "person"}. Empty in a rectangular one."""


class _NoDoctype(ElementTree.TreeBuilder):
    """IPUMS writes no document type, and one could define entities that expand without limit."""

    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        raise ValueError("it declares a document type")


def read_codebook(path: Path) -> Codebook:
    if path.stat().st_size > MAX_BYTES:
        raise DataError(f"{path} holds over {MAX_BYTES / 1e6:g} MB, the limit for a codebook.", _REMEDY)
    try:
        root = ElementTree.fromstring(path.read_bytes(), ElementTree.XMLParser(target=_NoDoctype()))
        variables = {
            str(each.get("name") or each.get("ID")).upper(): _variable(each)
            for each in root.iterfind("{*}dataDscr/{*}var")
        }
        if not variables:
            raise ValueError("it describes no variables")
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise DataError(f"{path} is not the DDI codebook of an IPUMS extract: {error}.", _REMEDY) from None
    series = root.find(".//{*}serName")
    title = "" if series is None else series.get("abbr") or series.text or ""
    collection = re.sub(r"^IPUMS[ -]*", "", title.strip().upper())
    records = {
        group.get("rectype", ""): _text(group, "labl").lower().removesuffix(" record")
        for group in root.iterfind(".//{*}fileStrc/{*}recGrp")
    }
    data_file = (root.findtext(".//{*}fileName") or "").strip()
    # IHIS is the former name of IPUMS NHIS.
    return Codebook("NHIS" if collection == "IHIS" else collection, data_file, variables, records)


def _text(element: ElementTree.Element, tag: str) -> str:
    """The text of the first child with this tag, in whatever namespace."""
    return (element.findtext(f"{{*}}{tag}") or "").strip()


def _variable(element: ElementTree.Element) -> Variable:
    location, form = element.find("{*}location"), element.find("{*}varFormat")
    place = {} if location is None else location.attrib
    first, last, decimals = int(place.get("StartPos", 0)), int(place.get("EndPos", 0)), int(element.get("dcml") or 0)
    if not (1 <= first <= last and 0 <= decimals <= 30):
        raise ValueError(f"{element.get('name')} has no valid columns and decimals")
    field = Field(first, last, decimals, text=form is not None and form.get("type") == "character")
    described = _DESCRIBED_CODE.findall(_text(element, "codInstr"))
    pairs = [(code.replace(",", ""), text.strip(" .")) for code, text in described if not _LIMIT.search(text)]
    pairs += [(_text(each, "catValu"), _text(each, "labl")) for each in element.iterfind("{*}catgry")]
    labels = {_code(code, field): re.sub(r"N\.I\.U\.?", "NIU", text) for code, text in pairs if code and text}
    return Variable(field, _text(element, "labl"), labels, tuple(element.get("rectype", "").split()))


def _code(written: str, field: Field) -> float | str:
    """A code as the data give it. One with too many digits to be a value is written without its implied point."""
    if field.text or not re.fullmatch(r"-?\d+(\.\d+)?", written):
        return written
    whole_digits = field.last - field.first + 1 - field.decimals
    implied = "." not in written and len(written) > whole_digits
    return float(written) / 10**field.decimals if implied else float(written)
