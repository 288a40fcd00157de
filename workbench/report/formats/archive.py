"""Word and Excel files are zip archives."""

import io
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo


def undated(archive: io.BytesIO) -> bytes:
    """The archive without the times at which its members were written, so that one run always gives one file."""
    result = io.BytesIO()
    with ZipFile(archive) as source, ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(ZipInfo(name), source.read(name), ZIP_STORED if name.endswith(".png") else ZIP_DEFLATED)
    return result.getvalue()
