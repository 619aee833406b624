"""From flags and a suite file to the list of fits."""
