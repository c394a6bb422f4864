"""Model files: the codec, the archive and the migrations."""
