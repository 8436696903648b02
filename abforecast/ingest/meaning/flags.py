"""A flag that a message advises, as text for a shell."""

import shlex


def flag(name: str, value: str) -> str:
    """The flag with its value, which stays one word of text whatever it holds."""
    # A value that starts with a hyphen would pass for another flag.
    return f"--{name}{'=' if value.startswith('-') else ' '}{_shell_word(value)}"


def _shell_word(value: str) -> str:
    if value.isprintable():
        return shlex.quote(value)
    # Printed as they are, control characters would be obeyed by the terminal.
    written = value.encode(errors="surrogateescape")
    return (
        "$'" + "".join(chr(byte) if chr(byte).isalnum() and byte < 128 else f"\\x{byte:02x}" for byte in written) + "'"
    )
