"""Files for a command to read."""

from flagtag.market.exact_json import dumps


def files_of(folder, *contents):
    """Writes each text, or each document as JSON, to a file of its own, and gives the paths."""
    paths = [folder / f"f{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content if isinstance(content, str) else dumps(content).decode())
    return paths
