"""Plain readers and writers of text, which know none of our objects."""
