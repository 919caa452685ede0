// The real clients fit the lock back ends' types, and a permit fits `using`.
import { Redis } from "ioredis";
import { Lane } from "onelane";
import { postgresLock } from "onelane/postgres";
import { redisLock } from "onelane/redis";
import pg from "pg";

new Lane({ lock: postgresLock(new pg.Pool(), "a") });
using _permit = await new Lane({ lock: redisLock(new Redis(), "a") }).acquire();
