"""AD8452: precision analog front end, controller and PWM for battery test and formation."""
