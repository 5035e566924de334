"""One reader for each kind of recorder file; `formats.open_record` picks among them."""
