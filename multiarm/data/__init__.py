"""Read data with one row a patient, or counts of them.

``sources`` tells a file's format by its content, and its reader gives a ``Table``. From there
every format takes the one path in ``patients``, so each check applies to each.
"""
