"""Container orders over trains, barges and trucks (chapter 7)."""
