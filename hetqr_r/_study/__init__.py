"""All that is asked of one trait or of many, with the files and pages that report it."""
