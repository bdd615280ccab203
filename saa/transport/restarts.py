"""How a consumer tells that the service has restarted."""

from saa.messages import Report

# For this long after a restart, an aircraft may not have been measured again.
RESTART_DOUBT_S = 5.0


def has_restarted(before: Report | None, report: Report) -> bool:
    """Whether two reports, in this order, come from different runs of the service."""
    return before is not None and (
        report.run_id != before.run_id
        or report.seq < before.seq
        or report.rejected < before.rejected
    )
