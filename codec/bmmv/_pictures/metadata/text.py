"""The text of metadata."""


def as_text(text: str | bytes) -> str:
    """Whatever its standard promises, metadata holds UTF-8 or else Windows' Latin."""
    try:
        return text if isinstance(text, str) else text.decode()
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")
