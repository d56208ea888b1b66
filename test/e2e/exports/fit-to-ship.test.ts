import { expect, test } from "vitest";
import { newCertificates } from "../support/certificates";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe } from "../support/mkhere";

const run = async (script, options = {}) => (await shell(script, { cwd: scratch("ship"), ...options })).stdout;

test("each package has its copyright, and md5sums that cover its files", async () => {
  const output = await run(`
    FLAVOUR_osfiles=/etc/bash.bashrc FLAVOUR_oscommands='sh apt-config' \\
      mkhere oscommands,osfiles bundle -o b
    cd b/rootfs; records=var/lib/dpkg/status.d
    for name in $(grep -L 'built into another' $records/* | grep -v md5sums | xargs -n1 basename); do grep -q " usr/share/doc/$name/copyright$" $records/$name.md5sums; done
    md5sum --check --quiet --strict $records/*.md5sums
    comm -13 <(cut -c35- $records/*.md5sums | sort) <(find * -type f ! -path "$records/*" | sort) | xargs
    test -s usr/share/doc/libgcc-s1/copyright`);
  expect(output).toBe("etc/debian_version etc/group etc/os-release etc/passwd");
});

test("a bare number as --user can write to its home, its working directory, a volume and a --path", async () => {
  const script =
    'id -u; for d in "$HOME" . /data /var/cache/app; do : >$d/file; done; stat -c %a /var/cache/app; echo >/file';
  const options = "--user 4321 --workdir /srv/app --volume /data --path /var/cache/app:4321:0750".split(" ");
  const result = await mkhere(
    ["-q", "oscommands", "--flavour", "sh id stat", ...options, "try", "--", "sh", "-ec", script],
    {
      reject: false,
    },
  );
  expect(result).toMatchObject({ stdout: "4321\n750", stderr: expect.stringContaining("cannot create /file") });
});

test("--path serves archives too, also one that selects nothing", async () => {
  const output = await run("mkhere osfiles tar --path /data:www-data:2750 4>&1 | tar -tv --numeric-owner");
  expect(output).toMatch(/^drwxr-s--- 33\/33 .* data\/$/);
});

test("an export with ldconfig gets the cache that ldconfig would make, and its loader uses it", async () => {
  const recipes = recipeDirectory({
    "cached.sh": treeRecipe(`mkdir -p usr/local/lib; cd usr/local/lib
      gcc -shared -Wl,-soname,libown.so.1 -xc /dev/null -o libown.so.1.2; ln -s libown.so.1.2 libown.so.1; ln -s libown.so.1 libown.so`),
  });
  const script = `ldconfig -p; echo ---; ldconfig -X -C /tmp/cache /usr/local/lib; ldconfig -p -C /tmp/cache; echo ---
    LD_PRELOAD=libown.so.1 LD_TRACE_LOADED_OBJECTS=1 sh`;
  const { stdout } = await mkhere(
    ["--recipes", recipes, "cached,oscommands", "build", "try", "--", "sh", "-ec", script],
    {
      env: { FLAVOUR_oscommands: "sh ldconfig" },
    },
  );
  const [ours, theirs, loaded] = stdout.split("---");
  const entries = (listing) => listing.match(/^\t.*/gm).map((line) => line.replace("/usr/lib/", "/lib/"));
  expect(entries(ours)).toEqual(entries(theirs));
  expect(loaded).toContain("libown.so.1 => /usr/local/lib/libown.so.1");
});

test("the SBOM has licences, and the source package as Trivy reads it", async () => {
  const { components } = JSON.parse((await mkhere(["hello", "sbom"])).stdout);
  const [libc, hello] = ["libc6", "hello"].map((wanted) => components.find(({ name }) => name === wanted));
  expect(libc.licenses).toContainEqual({ license: { id: "LGPL-2.1-or-later" } });
  expect(JSON.stringify(hello.licenses)).toContain("GPL");
  const source = Object.fromEntries(
    libc.properties.map(({ name, value }) => [name.replace("aquasecurity:trivy:", ""), value]),
  );
  expect(`${source.SrcName} ${source.SrcVersion}-${source.SrcRelease}`).toBe(
    `glibc ${libc.version.replace(/\+b\d+$/, "")}`,
  );
  expect(libc.purl).toMatch(/^pkg:deb\/debian\/libc6@.*distro=debian-13/);
});

test("an added authority is trusted by the bundle and by the folder, in the export and in a sample run", async () => {
  const { server } = await newCertificates();
  const output = await run(`
    install -Dm644 ${server}/ca.pem f/usr/local/share/ca-certificates/own.crt; install -m644 ${server}/cert.pem f
    verify='openssl verify -no-CApath -no-CAstore -CAfile /etc/ssl/certs/ca-certificates.crt /cert.pem'
    FLAVOUR_osfiles=/etc/ssl/certs FLAVOUR_oscommands='sh openssl' mkhere -q oscommands,osfiles --add f --trace "$verify" \\
      try -- sh -c "$verify; openssl verify -no-CAfile -no-CAstore -CApath /etc/ssl/certs /cert.pem"`);
  expect(output).toBe("/cert.pem: OK\n/cert.pem: OK");
});

test("an image whose command lacks a library is not written", async () => {
  const output = await run(`
    mkhere oscommands --flavour sh --exclude libc.so.6 oci -o a.tar 2>&1 || echo "status $?" *`);
  expect(output).toMatch(/cannot start: .*dash needs the library libc\.so\.6.*status 1 \*$/s);
});
