"""What FFmpeg decodes for us: the files of phones and cameras, and what FFmpeg itself writes."""
