"""For `dask worker --preload sepsat.worker`, which warms a solver process before the first job."""

from sepsat.service.workers.remote import dask_setup

__all__ = ["dask_setup"]
