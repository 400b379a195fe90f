"""AD8450: precision analog front end and controller for battery test and formation."""
