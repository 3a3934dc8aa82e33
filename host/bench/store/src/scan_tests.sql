-- What format 3 adds to subject.sql.

-- One row for each scan test. Its `id` gives its place among the rows of `requests`.
CREATE TABLE scan_tests (
    id INTEGER PRIMARY KEY,
    start INTEGER NOT NULL REFERENCES starts,
    loaded TEXT NOT NULL,
    inputs TEXT NOT NULL, -- as recorded at the clock
    unloaded TEXT NOT NULL
) STRICT;
