const VARIABLES = {
  postgres: "FANOUT_TEST_POSTGRES",
  mysql: "FANOUT_TEST_MYSQL",
  moto: "FANOUT_TEST_MOTO",
  /** The folder with root.pem, and with the server.pem and server.key for localhost that it signed. */
  certificates: "FANOUT_TEST_CERTIFICATES",
};

/** The URL of a real server, or undefined to skip its tests. CI sets FANOUT_TEST_REQUIRE_SERVERS, so nothing skips. */
export function serverUrl(server: keyof typeof VARIABLES) {
  const url = process.env[VARIABLES[server]];
  if (!url && process.env.FANOUT_TEST_REQUIRE_SERVERS) throw new Error(`${VARIABLES[server]} is not set`);
  return url;
}
