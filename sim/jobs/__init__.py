"""Independent runs, on local processes or a Dask cluster, with progress and resumption.

    add_job_flags(parser)  # --workers, --scheduler, --journal
    ...
    with Job("risk", {"study": name, "seed": seed, "runs": runs}, job_options(args)) as job:
        results = job.map("runs", partial(one_run, seed=seed), range(runs), RunResult)
        print(summary(results))

Print inside the block: leaving it without an error deletes the journal. See docs/jobs.md.
"""

from sim.jobs.flags import JobOptions, add_job_flags, job_options
from sim.jobs.job import Job

__all__ = ["Job", "JobOptions", "add_job_flags", "job_options"]
