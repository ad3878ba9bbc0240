# Shared by the scripts that run Java programs from Maven Central. They define `fail`.

jar_home="${GSS_KAFKA_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/gss-stream/kafka}"

# Prints the folder with the jars that the pom.xml in $1 lists, and downloads them the first time. $2 names them.
jars_of() {
  local jars partial
  jars="$jar_home/$(cksum <"$1" | cut -d' ' -f1)"
  if [[ ! -d "$jars" ]]; then
    command -v mvn >/dev/null || fail "Maven is missing; install it (apt install maven, brew install maven)"
    echo "${0##*/}: downloading $2 into $jars" >&2
    mkdir -p "$jar_home"
    # Only a finished download gets the final name.
    partial="$(mktemp -d "$jar_home/partial.XXXXXX")"
    if ! mvn --quiet --batch-mode --file "$1" dependency:copy-dependencies -DoutputDirectory="$partial" >&2; then
      rm -rf "$partial"
      fail "Maven could not download $2"
    fi
    mv "$partial" "$jars"
  fi
  echo "$jars"
}

is_listening() { (exec 3<>"/dev/tcp/$1/$2") 2>/dev/null; }

# Takes the ports that the program will listen on.
check_can_start() {
  command -v java >/dev/null || fail "Java 17 or later is missing; install it (apt install default-jre-headless)"
  for wanted in "$@"; do
    if is_listening 127.0.0.1 "$wanted"; then fail "port $wanted is in use"; fi
  done
}
