"""Files of rows and columns, whose headers and units have to be worked out."""
