"""Getting data: the download cache, file readers, variable maps and expressions."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ..options import OneOrMany as OneOrMany
    from .adapter import SpecialCode as SpecialCode
    from .cache import Cache as Cache
    from .catalogue import Catalogue as Catalogue
    from .catalogue import CatalogueEntry as CatalogueEntry
    from .catalogue import Code as Code
    from .raw_variable import RawVariable as RawVariable
    from .readers import ReadOptions as ReadOptions
    from .readers import Table as Table
    from .readers import TextFile as TextFile
    from .readers import column_names as column_names
    from .readers import open_table as open_table
    from .readers import read_member as read_member
    from .readers import read_table as read_table
    from .readers.fixed_width import Field as Field
    from .readers.fixed_width import read_fixed_width as read_fixed_width
    from .remote import RemoteFile as RemoteFile
    from .value_labels import ValueLabels as ValueLabels

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "..options": ["OneOrMany"],
        ".adapter": ["SpecialCode"],
        ".cache": ["Cache"],
        ".catalogue": ["Catalogue", "CatalogueEntry", "Code"],
        ".remote": ["RemoteFile"],
        ".readers.fixed_width": ["Field", "read_fixed_width"],
        ".value_labels": ["ValueLabels"],
        ".raw_variable": ["RawVariable"],
        ".readers": ["ReadOptions", "Table", "TextFile", "column_names", "open_table", "read_member", "read_table"],
    },
)
