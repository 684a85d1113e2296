"""Publication tables, plots and the HTML report. They read only what is stored."""
