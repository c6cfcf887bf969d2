"""Readers and writers of the file formats. A reader gives a `Problem` or raises `InputError`."""
