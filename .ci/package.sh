#!/usr/bin/env bash
# Installs the committed project outside the checkout, in each way that users do, and uses it as they would.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export npm_config_loglevel=error
cd "$scratch"

# install_into FOLDER ARGUMENT... installs into a new, empty package.
install_into() {
  mkdir "$1"
  echo '{ "private": true, "allowScripts": { "node": true } }' >"$1/package.json"
  (cd "$1" && npm install "${@:2}")
}

expect() {
  if ! grep -qa -- "$1" "$2"; then
    echo "$2 does not hold \"$1\"." >&2
    return 1
  fi
}

# first_steps FANOUT runs a new user's first commands in an empty folder.
first_steps() (
  echo "-- $1, on Node $(node --version)"
  cd "$(mktemp -d -p "$scratch" project-XXXX)"
  "$1" init >/dev/null
  "$1" generate orders --topic orders --queue billing --dead-letter >/dev/null
  "$1" migrate --sandbox --json >migrated.json
  expect dev-billing-dlq migrated.json
  "$1" graph >g.dot
  expect billing g.dot
  "$1" graph -o g.svg
  expect '<svg' g.svg
  "$1" graph -o g.png
  expect IEND g.png
  echo 'Circuitry.subscriber_config { |c| c.queue_name = "inbox" }' >circuitry.rb
  "$1" import --from circuitry circuitry.rb --dry-run >imported.yml 2>warnings.txt
  expect inbox-failures imported.yml
  test ! -s warnings.txt
)

# Compiles and runs an application that uses both entry points, checking our declarations as well.
use_library() (
  cd "$scratch/local"
  node node_modules/typescript/bin/tsc --strict --module node16 --types node modules.mts commonjs.cts
  node modules.mjs
  node commonjs.cjs
)

git clone --quiet "$repository" clone
(cd clone && npm ci && node bin/fanout.js --version)
tarball=$scratch/$(cd clone && npm pack --pack-destination "$scratch" | tail -n 1)
tar -tzf "$tarball" >contents.txt
for file in LICENSE dist/THIRD-PARTY-NOTICES.txt docs/tutorial.md schema/ templates/; do expect "^package/$file" contents.txt; done

pinned() { echo "$1@$(node -p "require('./clone/package.json').devDependencies['$1']")"; }
install_into local "$tarball" "$(pinned typescript)" "$(pinned @types/node)"
cp "$repository"/.ci/consumer/* local/
npm install --global --prefix "$scratch/global" "$tarball"
install_into from-git "git+file://$scratch/clone"
npm install --global --prefix "$scratch/global-from-git" --install-links "git+file://$scratch/clone"

for version in 20 latest; do
  install_into "node-$version" "node@$version"
  (
    PATH=$scratch/node-$version/node_modules/node/bin:$PATH
    test "$(command -v node)" = "${PATH%%:*}/node"
    first_steps "$scratch/local/node_modules/.bin/fanout"
    first_steps "$scratch/global/bin/fanout"
    use_library
  )
done
first_steps "$scratch/from-git/node_modules/.bin/fanout"
first_steps "$scratch/global-from-git/bin/fanout"
echo "Every way of installing works."
