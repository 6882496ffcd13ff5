"""A small part of the campaign, for the ends that a trial takes and those that it doesn't."""

import pytest
from validation.sections.early_ends import SEEDS, compared


@pytest.mark.slow
def test_a_trial_that_ends_at_a_slip_reports_what_the_whole_run_does():
    rows = list(filter(None, map(compared, SEEDS[:20])))
    assert sum(row.ended_at_a_slip for row in rows) >= 2
    assert not any(row.trial_differs for row in rows)
    assert any(any(row.if_ended(1.0).values()) for row in rows if row.if_ended(1.0))
