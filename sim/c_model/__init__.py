"""The golden model as one C99 file, with no heap and no undefined behaviour."""
