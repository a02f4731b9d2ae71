"""The buckets that a summary over months can be cut into. All go by Irish time."""

from datetime import date, datetime
from typing import Annotated, Literal

from flagtag.market.calendar import DAY, IRISH_TIME
from flagtag.market.numbers import about

Bucket = Literal["day", "week", "month", "time_of_day"]
BucketLabel = Annotated[
    str | None,
    about("The bucket's first trading day, or its half hour in Irish time, as `17:30`. Null if none was asked for."),
]
TIMES_OF_DAY = tuple(f"{hour:02}:{minute:02}" for hour in range(24) for minute in (0, 30))


def time_of_day(moment: datetime) -> int:
    """Return the moment's index in TIMES_OF_DAY. When the clocks go back, two half hours share one."""
    local = moment.astimezone(IRISH_TIME)
    return 2 * local.hour + local.minute // 30


def first_day_of(day: date, bucket: Bucket | None) -> date | None:
    """Return the first trading day of the day's bucket, or None if the bucket takes in every day."""
    match bucket:
        case "day":
            return day
        case "week":
            return day - day.weekday() * DAY
        case "month":
            return day.replace(day=1)
    return None
