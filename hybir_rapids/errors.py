"""The errors that this package raises on purpose."""


class HybirError(Exception):
    """The base of every error below."""


class InputError(HybirError, ValueError):
    """A bad argument, frame, file or checkpoint. The message names the cause and the place."""


class DeviceError(HybirError, RuntimeError):
    """The devices that a job needs are missing, or too small for it."""


class VerificationError(HybirError):
    """`verify=True` found scores that differ from the judge's."""


class NoRoomError(DeviceError):
    """Some work would not fit in this host's memory. The planner then tries a leaner plan."""
