// Each client that postgresLock accepts, behind the little that the tests need.
import pg from "pg";
import postgres from "postgres";

const host = "127.0.0.1";
const ignore = () => {};

const fromSql = (sql) => ({
  client: sql,
  query: async (text, values = []) => [...await sql.unsafe(text, values)],
  close: () => sql.end({ timeout: 0.1 }),
});

export const POSTGRES_CLIENTS = {
  pg({ port, max = 10, user = "postgres" }) {
    const pool = new pg.Pool({ host, port, user, database: "postgres", max }).on("error", ignore);
    return {
      client: pool,
      query: async (text, values) => (await pool.query(text, values)).rows,
      close: () => pool.end(),
    };
  },
  postgres: ({ port, max = 10, user = "postgres" }) =>
    fromSql(postgres({ host, port, user, database: "postgres", max, onnotice: ignore })),
  "Bun.SQL": ({ port, max = 10, user = "postgres" }) =>
    fromSql(new Bun.SQL({ hostname: host, port, username: user, database: "postgres", max })),
};

export const FENCED_WRITE = "UPDATE report SET body = $1, token = $2 " +
  "WHERE id = 1 AND token <= $2 RETURNING id";
