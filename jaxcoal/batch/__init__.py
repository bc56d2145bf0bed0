"""Many fits at once: in memory with `fit_many`, or from files to folders with `jaxcoal batch`.

Only `lanes` needs JAX, so the process that hands out the work never loads it.
"""

from jaxcoal.batch.many import fit_many

__all__ = ["fit_many"]
