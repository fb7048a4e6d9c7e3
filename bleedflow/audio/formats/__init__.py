"""What differs between file formats: headers, metadata and codecs."""
