%const %integer room = 3, full = 14
