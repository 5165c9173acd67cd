"""From bytes on a disk to lines and fields of text."""
