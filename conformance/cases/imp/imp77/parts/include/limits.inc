%const %integer attempts = 5
