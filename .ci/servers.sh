# The servers and tools that the full test suite uses. Source this file, then call install_tools, start_servers and,
# however the run ends, stop_servers.

server_pids=()
server_data=

# conda_program PROGRAM PACKAGE... prints the program's path, installing the packages from conda-forge if need be.
conda_program() {
  local program=$1 prefix
  shift
  for prefix in /opt/fanout-tools "/opt/fanout-ci/$program"; do
    if [[ -x $prefix/bin/$program ]]; then break; fi
  done
  if [[ ! -x $prefix/bin/$program ]]; then
    micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "$@" >&2 || return
  fi
  echo "$prefix/bin/$program"
}

install_tools() {
  local missing=()
  compgen -G '/usr/lib/postgresql/*/bin/postgres' >/dev/null || missing+=(postgresql)
  [[ -x /usr/sbin/mariadbd ]] || missing+=(mariadb-server)
  command -v chromium >/dev/null || missing+=(chromium)
  command -v openssl >/dev/null || missing+=(openssl)
  command -v curl >/dev/null || missing+=(curl)
  if ((${#missing[@]} > 0)); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
  fi
  moto_server=$(conda_program moto_server moto flask flask-cors)
  FANOUT_TEST_ACTIONLINT=$(conda_program actionlint actionlint)
  export FANOUT_TEST_ACTIONLINT
}

free_port() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(`${s.address().port}`); s.close(); })'
}

# launch NAME COMMAND... runs a server in the background.
launch() {
  "${@:2}" </dev/null >"$server_data/$1.log" 2>&1 &
  server_pids+=($!)
}

# await NAME COMMAND... waits for the server just launched, until the command succeeds.
await() {
  local deadline=$((SECONDS + 120))
  until "${@:2}" >/dev/null 2>&1; do
    if ((SECONDS > deadline)) || ! kill -0 "${server_pids[-1]}" 2>/dev/null; then
      echo "$1 did not start:" >&2
      cat "$server_data/$1.log" >&2
      return 1
    fi
    sleep 0.2
  done
  echo "$1 is ready."
}

# A private root, and a certificate for localhost that it signs, as a hosted database has.
make_certificates() {
  local request=(openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1)
  "${request[@]}" -subj "/CN=Fanout test root" -keyout "$server_data/root.key" -out "$server_data/root.pem" 2>/dev/null
  "${request[@]}" -subj /CN=localhost -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE \
    -CA "$server_data/root.pem" -CAkey "$server_data/root.key" \
    -keyout "$server_data/server.key" -out "$server_data/server.pem" 2>/dev/null
  export FANOUT_TEST_CERTIFICATES=$server_data
}

start_postgres() {
  local data=$server_data/postgres port bin
  local as_postgres=(setpriv --reuid=postgres --regid=postgres --clear-groups env --chdir=/)
  port=$(free_port)
  bin=$(printf '%s\n' /usr/lib/postgresql/*/bin/postgres | sort -V | tail -n 1 | xargs dirname)
  install -d -o postgres "$data"
  "${as_postgres[@]}" "$bin/initdb" --auth=trust --encoding=UTF8 --locale=C.UTF-8 --no-sync "$data" >/dev/null
  install -o postgres -m 600 "$server_data/server.key" "$server_data/server.pem" "$data"
  # This user must use TLS, as everyone must under RDS's rds.force_ssl.
  sed -i '1i hostnossl all fanout_tls all reject' "$data/pg_hba.conf"
  launch PostgreSQL "${as_postgres[@]}" "$bin/postgres" -D "$data" -h 127.0.0.1 -p "$port" -k "$data" -F -N 300 \
    -c ssl=on -c ssl_cert_file=server.pem -c ssl_key_file=server.key
  await PostgreSQL "$bin/pg_isready" -h 127.0.0.1 -p "$port"
  export FANOUT_TEST_POSTGRES=postgres://postgres@127.0.0.1:$port/postgres
}

start_mariadb() {
  local data=$server_data/mariadb port
  local options=(--no-defaults --user=mysql --datadir="$data")
  port=$(free_port)
  install -d -o mysql "$data"
  mariadb-install-db "${options[@]}" --auth-root-authentication-method=normal --skip-test-db >/dev/null
  install -o mysql -m 600 "$server_data/server.key" "$server_data/server.pem" "$data"
  launch MariaDB /usr/sbin/mariadbd "${options[@]}" --bind-address=127.0.0.1 --port="$port" --socket="$data/socket" \
    --max-connections=300 --innodb-flush-log-at-trx-commit=0 --ssl-cert="$data/server.pem" --ssl-key="$data/server.key"
  await MariaDB mariadb --no-defaults -h 127.0.0.1 -P "$port" -u root -e 'SELECT 1'
  export FANOUT_TEST_MYSQL=mysql://root@127.0.0.1:$port/mysql
}

start_moto() {
  local port
  port=$(free_port)
  launch moto "$moto_server" -H 127.0.0.1 -p "$port"
  await moto curl --fail --noproxy '*' --max-time 5 "http://127.0.0.1:$port/moto-api/"
  export FANOUT_TEST_MOTO=http://127.0.0.1:$port
}

start_servers() {
  server_data=$(mktemp -d)
  # The databases run as their own users.
  chmod 755 "$server_data"
  make_certificates
  start_postgres
  start_mariadb
  start_moto
}

stop_servers() {
  local pid deadline=$((SECONDS + 30))
  for pid in "${server_pids[@]}"; do kill "$pid" 2>/dev/null || true; done
  for pid in "${server_pids[@]}"; do
    while kill -0 "$pid" 2>/dev/null && ((SECONDS < deadline)); do sleep 0.2; done
    if ((SECONDS >= deadline)); then kill -KILL "$pid" 2>/dev/null || true; fi
  done
  server_pids=()
  if [[ -n $server_data ]]; then rm -rf "$server_data"; fi
}
