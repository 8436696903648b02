"""The failures that are the user's to fix. Each message names the cause and the cure."""


class InputError(ValueError):
    """Bad usage or bad data. The command line prints the message and exits with 2."""


class CannotForecastError(InputError):
    """One arm lacks what a model needs. It is listed as skipped, and the other arms go on."""


class NoForecastError(InputError):
    """Every arm was skipped."""

    def __init__(self, reasons: str) -> None:
        super().__init__(reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        return f"No arm can be forecast. {self.reasons}"
