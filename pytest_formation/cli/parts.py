"""`formation parts`."""

from ..errors import InputError
from ..parts import all_parts, plans


def command() -> None:
    """List the parts and their plans."""
    broken: list[InputError] = []
    rows = [("Part", "Entries", "Plans", "Title")]
    for part in all_parts(on_error=broken.append):
        title = f"{part.title} ({', '.join(part.codes)})" if part.codes else part.title
        rows.append((part.name, str(len(part.entries)), ", ".join(plans(part)), title))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, entries, names, title in rows:
        print(f"{name:{widths[0]}}  {entries:>{widths[1]}}  {names:{widths[2]}}  {title}")
    if broken:
        raise InputError("; ".join(dict.fromkeys(map(str, broken))))
