// The real clients fit the lock back ends' and `instrument`'s types, and a permit fits `using`.
import { metrics, trace } from "@opentelemetry/api";
import { Redis } from "ioredis";
import { Lane, Monitor } from "onelane";
import { instrument } from "onelane/otel";
import { postgresLock } from "onelane/postgres";
import { redisLock } from "onelane/redis";
import pg from "pg";

instrument(new Monitor(), { meter: metrics.getMeter("a"), tracer: trace.getTracer("a") });
new Lane({ lock: postgresLock(new pg.Pool(), "a") });
using _permit = await new Lane({ lock: redisLock(new Redis(), "a") }).acquire();
