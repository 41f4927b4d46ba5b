! An error here names this file
i = undeclared
