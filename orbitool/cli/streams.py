"""Standard output and standard error, made safe for any text and for a reader that stops reading."""

import errno
import io
import os
import stat
import sys
from typing import Any

_READER_IS_GONE = (errno.EPIPE, errno.EINVAL)  # the second is how Windows says it


class _Pipe(io.FileIO):
    """Drops its output once the reader has gone, as in `orbitool run ... | more`. The command still does its work."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_IS_GONE:
                raise
            return len(data)


def prepare_streams() -> None:
    """Make sure that printing can never stop a command."""
    for name, original in (("stdout", sys.__stdout__), ("stderr", sys.__stderr__)):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        is_pipe = stream is original and stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
        if is_pipe:
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            stream = io.TextIOWrapper(pipe, encoding=stream.encoding, line_buffering=True)
            setattr(sys, name, stream)
        # A Windows console may lack some letters of a file name. They are then printed as codes.
        stream.reconfigure(errors="backslashreplace")
