"""An editor's AAF: its timeline, its songs, and a copy in which only the sound is cleaned."""
