import * as onelane from "onelane";
import { expect, test, vi } from "vitest";
import addCases from "./cases.cjs";

addCases({ test, expect, mocks: vi, onelane });
