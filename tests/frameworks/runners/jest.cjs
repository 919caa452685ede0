const onelane = require("onelane");

require("./cases.cjs")({ test, expect, mocks: jest, onelane });
