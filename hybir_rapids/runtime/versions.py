"""Every process of a cluster must have the very code that the client has."""

from collections.abc import Callable
from functools import cache

from hybir_rapids.errors import DeviceError


def version_finder() -> Callable[[], str]:
    """A nested function travels by value, and so runs where this package is missing or different."""

    def version() -> str:
        import hashlib
        from pathlib import Path

        try:
            import hybir_rapids
        except ImportError:
            return "none"
        paths = sorted(Path(hybir_rapids.__file__).parent.rglob("[!.]*.py"))
        digest = hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()
        return f"{hybir_rapids.__version__} ({digest[:8]})"

    return version


@cache
def own_version() -> str:
    return version_finder()()


def require_own_version(who: str, found: str) -> None:
    if found != own_version():
        raise DeviceError(
            f"the version of hybir_rapids is {own_version()} here, but {found} on {who}: "
            "install the same one on the scheduler and on every worker"
        )
