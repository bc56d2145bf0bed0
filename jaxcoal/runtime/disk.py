"""Find out that a disk is full before the sampling, and not after."""

import errno
import os
import shutil
from pathlib import Path

from jaxcoal.errors import InputError

# No result of a sampler is much smaller.
_LEAST_BYTES = 1_000_000


def check_space(folder: Path) -> None:
    """Raise if the disk that holds, or will hold, `folder` has no space for a result."""
    path = folder.absolute()
    nearest = next(each for each in (path, *path.parents) if os.path.exists(each))
    usage = shutil.disk_usage(nearest)
    # Some network file systems report zero for everything.
    if usage.total and usage.free < _LEAST_BYTES:
        raise InputError(
            f"the disk is full ({usage.free / 1e3:,.0f} kB free)",
            "Free some space or choose another folder. Finished results are kept.",
            file=str(folder),
        )


def is_out_of_space(error: BaseException) -> bool:
    """Whether `error` came of a full disk, a spent quota or a read-only file system."""
    return getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
